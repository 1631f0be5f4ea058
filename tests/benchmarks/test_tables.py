from benchmarks.tables import MARKED, PAGE, TABLES, refreshed


def test_the_page_shows_every_table_as_the_stored_results_give_it():
    page = PAGE.read_text(encoding="utf-8")
    assert {found[2] for found in MARKED.finditer(page)} == set(TABLES)
    assert refreshed(page) == page, "run: python -m benchmarks.tables"
