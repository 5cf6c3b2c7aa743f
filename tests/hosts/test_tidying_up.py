from pathlib import Path

from hosts import tidying_up


def test_only_what_has_appeared_is_removed(tmp_path):
    checkout = Path("scratch/work/checkout")
    (checkout / ".git").mkdir(parents=True)
    with tidying_up([Path("scratch")]):
        Path("scratch/ray/session").mkdir(parents=True)
        Path("scratch/ray/link").symlink_to(tmp_path / checkout)
        Path("scratch/link").symlink_to(tmp_path / checkout)
        Path("scratch/socket").touch()
    assert sorted(Path("scratch").rglob("*")) == [checkout.parent, checkout, checkout / ".git"]
