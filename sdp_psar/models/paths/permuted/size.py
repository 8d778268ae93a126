from sdp_psar.conic.footprint import Footprint


def footprint(task, family):
    return Footprint(1000, 1000, 1000, 10, 1e4, tiny_blocks=True)
