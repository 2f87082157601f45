<!DOCTYPE xml><xml><Geometry type="BSpline"><Basis type="BSplineBasis"><KnotVector degree="2">0 0 0 1 2 2 2</KnotVector></Basis>
<coefs geoDim="1"><![CDATA[2 3 5 6]]></coefs></Geometry></xml>
