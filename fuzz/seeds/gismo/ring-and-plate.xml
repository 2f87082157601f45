<!-- A quarter ring of radii 1 and 2, and a unit square below it with other knots. -->
<?xml version="1.0"?>
<xml>
<MultiPatch parDim="2" id="0"><patches type="id_range">5 6</patches>
<interfaces>5 3 6 4 0 1 1 1</interfaces><boundary name="hot">5 1 6 1</boundary></MultiPatch>
<Geometry type="TensorNurbs2" id="5"><Basis type="TensorNurbsBasis2"><Basis type="TensorBSplineBasis2">
<Basis type="BSplineBasis"><KnotVector degree="1">0 0 1 1</KnotVector></Basis>
<Basis type="BSplineBasis"><KnotVector degree="2">0 0 0 1 1 1</KnotVector></Basis></Basis>
<weights>1 1 0.707106781 0.707106781 1 1</weights></Basis>
<coefs geoDim="2">1 0 2 0 1 1 2 2 0 1 0 2</coefs></Geometry>
<Geometry type="TensorBSpline2" id="6"><Basis type="TensorBSplineBasis2">
<Basis type="BSplineBasis"><KnotVector degree="1">0 0 1/3 1 1</KnotVector></Basis>
<Basis type="BSplineBasis"><KnotVector degree="1">0 0 1 1</KnotVector></Basis></Basis>
<coefs geoDim="3">1 -1 0 1.5 -1 0 2 -1 0 1 0 0 1.5 0 0 2 0 0</coefs></Geometry>
</xml>
