"""A Sphinx extension that lets a search for "raidz" find the pages that say only "raidz2"."""

from string import digits

from sphinx.application import Sphinx
from sphinx.search.en import SearchEnglish


class NumberedWords(SearchEnglish):
    """Index a word that ends in a number both with the number and without it."""

    def split(self, input: str) -> list[str]:
        words = super().split(input)
        return words + [bare for word in words if (bare := word.rstrip(digits)) not in ("", word)]


def setup(app: Sphinx) -> None:
    app.add_search_language(NumberedWords)
