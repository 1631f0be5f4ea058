from benchmarks.tables import MARKED, PAGES, TABLES, refreshed


def test_the_pages_show_every_table_as_the_stored_results_give_it():
    pages = [path.read_text(encoding="utf-8") for path in PAGES]
    assert {found[2] for page in pages for found in MARKED.finditer(page)} == set(TABLES)
    assert list(map(refreshed, pages)) == pages, "run: python -m benchmarks.tables"
