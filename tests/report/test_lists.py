import datetime
from typing import get_args

import pytest

from segmenter.report.views.lists import in_order, order_page, select_orders
from segmenter.report.views.query import OrderColumn, Query
from segmenter.store.folders import open_folder
from segmenter.store.stored import Stored


@pytest.mark.parametrize("since", [None, datetime.date(2024, 1, 5)])
@pytest.mark.parametrize("ascending", [False, True])
def test_a_page_is_a_slice_of_the_whole_sorted_list(out, ascending, since):
    stored = Stored.in_folder(open_folder(out), None)
    for sort in get_args(OrderColumn):
        query = Query(sort=sort, ascending=ascending, since=since, offset=10, limit=7)
        whole = in_order(select_orders(stored, query), query).collect()["id"]
        page = order_page(stored, query)
        assert page["total"] == len(whole) > 17
        assert page["rows"]["id"] == whole[10:17].to_list()
