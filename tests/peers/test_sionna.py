from tests.test_docs import ROOT, blocks


def test_the_sionna_link_of_the_docs_runs():
    page = (ROOT / "docs" / "channels.md").read_text(encoding="utf-8")
    (example,) = (block.text for block in blocks(page) if "import sionna" in block.text)
    exec(example, names := {})
    assert names["wrong"] == 0
    assert ((names["llr"] < 0) != names["x"]).float().mean() > 0.02  # so it did correct errors
