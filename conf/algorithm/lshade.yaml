name: lshade
members_per_gene: 18.0
memory: 6
elite_share: 0.11
archive_rate: 2.6
