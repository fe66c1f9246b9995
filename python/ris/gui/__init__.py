"""The Qt dashboard. Needs PyQt5 and pyqtgraph, and no GNU Radio."""
