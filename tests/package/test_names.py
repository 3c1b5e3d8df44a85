"""What `import pipesonar` offers."""

import pipesonar
from edge import api


def test_it_gives_the_names_of_the_api_and_no_others():
    offered = {name: value for name, value in vars(pipesonar).items() if not name.startswith("_")}
    assert offered == {name: getattr(api, name) for name in api.__all__}
    assert pipesonar.__all__ == api.__all__
