import pytest
from roots import Root


@pytest.fixture
def fresh(tmp_path):
    """Makes the test's root, with these Debian packages."""
    yield lambda *packages: Root.fresh(tmp_path / "root", *packages)
    Root(tmp_path / "root").remove()
