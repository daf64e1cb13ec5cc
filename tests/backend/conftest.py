import pytest

from shoal.backend.choice import backend_for


@pytest.fixture
def tuned():
    """The tuned CPU back end, where it is the one in use."""
    backend = backend_for("cpu")
    if backend.name == "plain":
        pytest.skip("the plain back end is in use; SHOAL_BACKEND=tuned tries the tuned one on this JAX")
    return backend
