<xml>
<Geometry type="Nurbs" id="0">
<Basis type="NurbsBasis">
<Basis type="BSplineBasis"><KnotVector degree="2" format="B64Float32">AAAAAAAAAAAAAAAAAACAPwAAgD8AAIA/</KnotVector></Basis>
<weights format="B64Float64">AAAAAAAA8D8AAAAAAAAAQAAAAAAAAPA/</weights>
</Basis>
<coefs geoDim="1" format="B64Float64">AAAAAAAAAAAAAAAAAADwPwAAAAAAAAhA</coefs>
</Geometry>
</xml>
