"""Reports in HTML whose table runs over several pages."""

import pytest
from helpers.remedies import log_of

HEADER = "asset,failed_at,downtime_h"


def as_html(pages):
    rows_by_page = (["<tr><td>" + "<td>".join(row) for row in page] for page in pages)
    return "<html>" + "".join(f"<table>{''.join(rows)}</table>" for rows in rows_by_page)


@pytest.mark.parametrize(
    "second_page",
    [
        [["P2", "2016-03-01", "4", ""]],
        [["continued"], HEADER.split(","), ["P2", "2016-03-01", "4"]],
        [["P2", "March 1 2016", "4"]],
    ],
)
def test_the_pages_of_a_report_in_html(tmp_path, second_page):
    pages = [[HEADER.split(","), ["P1", "2015-03-01", "3"]], second_page]
    assert log_of(tmp_path, as_html(pages)).totals == (2, 7)


def test_a_page_in_html_goes_to_the_table_with_rows_like_its_own(tmp_path):
    pages = [
        [["Site", "North", "All"]] * 4,
        [["From", "2010-01-01"]],
        [[*HEADER.split(","), "Cause", "Remark"], ["P1", "2015-03-01", "3", "Seal", "None"]],
        [["Printed 2024-05-01", "Page 1 of 2"]],
        [["P2", "2016-03-01", "4", "", ""]],
    ]
    assert log_of(tmp_path, as_html(pages)).totals == (2, 7)
