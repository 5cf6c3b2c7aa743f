description: The experiments of all five papers
include: [ardakan2014, juybari_wca, karimi2013, sharifi2019, zoulfaghari2015]
