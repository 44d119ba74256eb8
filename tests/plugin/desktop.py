"""Drives the real QGIS desktop. A story is a generator, which yields a condition to wait for, or seconds."""

import faulthandler
import os
import sys
import time
import traceback
from pathlib import Path

from qgis import utils
from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QPoint, Qt, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QDialogButtonBox, QLabel, QPushButton, QTextEdit

iface, project, FOLDER = utils.iface, QgsProject.instance(), Path.cwd()
PATIENCE = 90


def play(story):
    """Ends QGIS with 0 if the story holds. Any error in a slot fails it too."""
    timer, state = QTimer(iface.mainWindow()), {"ready": lambda: True, "since": time.monotonic()}

    def end(*error):
        if error:
            frames = "".join(traceback.format_stack(story.gi_frame, 1)) if story.gi_frame else ""
            print("".join(traceback.format_exception(*error)), frames, messages(), file=sys.__stderr__, flush=True)
        os._exit(int(bool(error)))

    def step():
        if not state["ready"]():
            assert time.monotonic() < state["since"] + PATIENCE, "waited in vain"
            return
        timer.stop()
        wanted = next(story, None)
        if wanted is None:
            end()
        now = time.monotonic()
        state.update(since=now, ready=wanted if callable(wanted) else lambda: time.monotonic() > now + wanted)
        timer.start(30)

    faulthandler.enable(sys.__stderr__)
    sys.excepthook = end
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    timer.timeout.connect(step)
    timer.start(30)


def start_plugin():
    iface.mainWindow().resize(1400, 860)
    assert utils.loadPlugin("netdeform") and utils.startPlugin("netdeform")
    iface.messageBar().clearWidgets()
    return utils.plugins["netdeform"]


def messages(bar=None):
    items = (bar or iface.messageBar()).items()
    return [item.text() or "".join(label.text() for label in item.findChildren(QLabel)) for item in items]


def press(parent, label):
    (button,) = (each for each in parent.findChildren(QPushButton) if each.text() == label and each.isVisible())
    button.click()


def choose(box, text):
    assert box.findText(text) >= 0, text
    box.setCurrentIndex(box.findText(text))
    box.activated.emit(box.currentIndex())


def widget_of(dialog, name):
    return dialog.mainWidget().wrappers[name].wrappedWidget()


def run(dialog):
    """Presses Run, and gives the results."""
    ended = []
    dialog.algorithmFinished.connect(lambda *outcome: ended.append(outcome))
    QTimer.singleShot(0, dialog.buttonBox().button(QDialogButtonBox.StandardButton.Ok).click)
    yield lambda: ended
    assert ended[0][0], dialog.findChild(QTextEdit, "txtLog").toPlainText()
    yield 0.5
    return ended[0][1]


def modal(kind):
    yield lambda: isinstance(QApplication.activeModalWidget(), kind)
    return QApplication.activeModalWidget()


def click_map(east, north):
    canvas = iface.mapCanvas()
    place = canvas.getCoordinateTransform().transform(east, north)
    QTest.mouseClick(canvas.viewport(), Qt.MouseButton.LeftButton, pos=QPoint(round(place.x()), round(place.y())))


def layer_on(table):
    (layer,) = (each for each in project.mapLayers().values() if each.source().endswith(f"layername={table}"))
    return layer


def labelled_layers():
    shown = project.layerTreeRoot().checkedLayers()
    return [layer.name() for layer in shown if isinstance(layer, QgsVectorLayer) and layer.labelsEnabled()]


def drawn_pixels():
    """How much of the map is not blank."""
    iface.mapCanvas().refreshAllLayers()
    yield 0.3
    iface.mapCanvas().waitWhileRendering()
    yield 0.2
    image = iface.mapCanvas().grab().toImage()
    places = ((x, y) for x in range(9, image.width() - 9, 2) for y in range(9, image.height() - 9, 2))
    return sum(image.pixelColor(x, y).saturation() > 120 for x, y in places)


def photograph(name, widget=None):
    """For looking at; NETDEFORM_PICTURES names the folder."""
    if folder := os.environ.get("NETDEFORM_PICTURES"):
        yield 1
        (widget or iface.mainWindow()).grab().save(f"{folder}/{name}.png")
