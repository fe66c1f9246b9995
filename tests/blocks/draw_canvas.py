"""Draws flowgraphs with Companion's own canvas, and prints what would make them hard to read.

xvfb-run -a python draw_canvas.py FOLDER_FOR_PICTURES FLOWGRAPH...
"""

import itertools
import sys
from pathlib import Path

import gi
import numpy as np
from gnuradio import gr

for name, version in (("Gtk", "3.0"), ("PangoCairo", "1.0")):
    gi.require_version(name, version)


def canvas():
    from gnuradio.grc.gui.Platform import Platform  # first, or its imports run in a circle

    # isort: split
    from gnuradio.grc.gui import Actions, MainWindow
    from gnuradio.grc.gui.Application import Application

    parts = gr.major_version(), gr.api_version(), gr.minor_version()
    platform = Platform(
        version=gr.version(), version_parts=parts, prefs=gr.prefs(), install_prefix=gr.prefix()
    )
    platform.build_library()
    application = Application([], platform)
    application.set_default()
    application.register()
    MainWindow.MainWindow(application, platform)  # a canvas hangs its menu on the window
    for action in vars(Actions).values():  # with no saved preferences, a new user's view
        if getattr(action, "preference_name", None):
            action.load_from_preferences()
    return application, platform


def boxes(block):
    """Left, top, right and bottom of the block, its ports and the comment under it."""
    (x, y), width, height = block.coordinate, block.width, block.height
    yield x, y, x + width, y + height
    for port in block.active_ports():
        left, top = np.add(block.coordinate, port.coordinate)
        yield left, top, left + port.width, top + port.height
    if block._comment_layout:
        across, down = block._comment_layout.get_pixel_size()
        yield x, y + height + 7, x + across, y + height + 7 + down


def wire(connection):
    """Points along the curve that Companion draws."""
    start, end = (
        np.array(port.connector_coordinate_absolute)
        for port in (connection.source_port, connection.sink_port)
    )
    a, b, c, d = np.array(connection._rel_points[:4]) + np.array([start, start, end, end])
    t = np.linspace(0, 1, 400)[:, None]
    return (1 - t) ** 3 * a + 3 * t * (1 - t) ** 2 * b + 3 * t**2 * (1 - t) * c + t**3 * d


def faults(graph):
    areas = [
        (block.name, np.reshape(box, (2, 2))) for block in graph.blocks for box in boxes(block)
    ]
    for (one, a), (other, b) in itertools.combinations(areas, 2):
        if one != other and (a[0] < b[1]).all() and (b[0] < a[1]).all():
            yield f"{one} overlaps {other}"
    for connection, (name, (low, high)) in itertools.product(graph.connections, areas):
        points = wire(connection)
        if ((low < points) & (points < high)).all(1).any():
            ends = connection.source_block.name, connection.sink_block.name
            yield f"the wire from {' to '.join(ends)} passes under {name}"
    for block in graph.blocks:
        for param in block.params.values():
            if param.hide not in ("all", "part") and "..." in param.pretty_print():
                yield f"{block.name} cuts off {param.name}: {param.pretty_print()}"
    yield from graph.get_error_messages()


if __name__ == "__main__":
    application, platform = canvas()
    from gnuradio.grc.gui import Utils

    for path in map(Path, sys.argv[2:]):
        graph = platform.make_flow_graph(str(path))
        graph.update()
        Utils.make_screenshot(graph, f"{sys.argv[1]}/{path.stem}.png")
        for fault in faults(graph):
            print(f"fault in {path.name}: {fault}")
