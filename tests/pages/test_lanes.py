from plantctl.pages.figures import Place, places


def test_close_labels_take_a_lane_each_and_the_newest_come_first():
    labels = [(0.1, "far from the rest"), *[(0.98, "Feedwater shed")] * 5]
    assert places(labels) == [Place(0, False), None, *(Place(lane, True) for lane in (3, 2, 1, 0))]
