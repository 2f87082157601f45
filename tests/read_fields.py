"""Reads a .pvd file with VTK, and prints JSON: for each frame its time, measure, cell types, regions, points and fields."""

import json
import sys
from pathlib import Path
from xml.etree import ElementTree

from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader


def values(array):
    return [array.GetTuple(i) for i in range(array.GetNumberOfTuples())] if array else None


def frame(folder, entry):
    reader = vtkXMLPUnstructuredGridReader()
    reader.SetFileName(str(folder / entry.get("file")))
    sizes = vtkCellSizeFilter()
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    grid = sizes.GetOutput()
    cells = grid.GetCellData()
    return {
        "time": float(entry.get("timestep")),
        "measure": sum(size for name in ("Length", "Area", "Volume") for (size,) in values(cells.GetArray(name))),
        "types": sorted({grid.GetCellType(cell) for cell in range(grid.GetNumberOfCells())}),
        "regions": sorted({int(region) for (region,) in values(cells.GetArray("region"))}),
        "points": values(grid.GetPoints().GetData()),
        **{name: values(grid.GetPointData().GetArray(name)) for name in ("u", "flux", "error")},
    }


path = Path(sys.argv[1])
print(json.dumps([frame(path.parent, entry) for entry in ElementTree.parse(path).iter("DataSet")], allow_nan=False))
