import pytest

from arena import InputError
from arena.data import ReadOptions, read


@pytest.fixture
def reading(tmp_path):
    """Read text or bytes from a file whose name says nothing about its format."""

    def read_content(content, **options):
        path = tmp_path / "votes"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, ReadOptions(**options))

    return read_content


@pytest.fixture
def refusal(reading):
    """The message with which some content is refused; it always names the file."""

    def message(content, **options):
        with pytest.raises(InputError, match="votes: ") as caught:
            reading(content, **options)
        return str(caught.value).partition("votes: ")[2]

    return message
