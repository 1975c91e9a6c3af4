\* Source Pyomo model name=plain *\

min 
goal:
+1 cost.total

s.t.

c_e_routing.formulation(0).conservation(0,0)_:
+1 routing.flow(d1,ac)
+1 routing.flow(d1,ab)
= 1

c_e_routing.formulation(0).conservation(0,1)_:
-1 routing.flow(d1,ac)
-1 routing.flow(d1,bc)
= -1

c_e_routing.formulation(0).conservation(0,2)_:
-1 routing.flow(d1,ab)
+1 routing.flow(d1,bc)
= 0

c_e_routing.formulation(0).conservation(1,0)_:
+1 routing.flow(d2,ac)
+1 routing.flow(d2,ab)
= 1

c_e_routing.formulation(0).conservation(1,1)_:
-1 routing.flow(d2,ac)
-1 routing.flow(d2,bc)
= -1

c_e_routing.formulation(0).conservation(1,2)_:
-1 routing.flow(d2,ab)
+1 routing.flow(d2,bc)
= 0

c_e_routing.formulation(0).carried(0)_:
+7.0 routing.flow(d1,ac)
+5.0 routing.flow(d2,ac)
-1 routing.load(ac)
= 0

c_e_routing.formulation(0).carried(1)_:
+7.0 routing.flow(d1,ab)
+5.0 routing.flow(d2,ab)
-1 routing.load(ab)
= 0

c_e_routing.formulation(0).carried(2)_:
+7.0 routing.flow(d1,bc)
+5.0 routing.flow(d2,bc)
-1 routing.load(bc)
= 0

c_u_capacity.limit(0)_:
+1 routing.load(ac)
<= 10.0

c_u_capacity.limit(1)_:
+1 routing.load(ab)
<= 10.0

c_u_capacity.limit(2)_:
+1 routing.load(bc)
<= 10.0

c_e_cost.definition_:
+1 cost.total
-1 routing.load(ac)
-2.0 routing.load(ab)
-2.0 routing.load(bc)
= 0

bounds
   -inf <= cost.total <= +inf
   0 <= routing.flow(d1,ac) <= 1
   0 <= routing.flow(d1,ab) <= 1
   0 <= routing.flow(d1,bc) <= 1
   0 <= routing.flow(d2,ac) <= 1
   0 <= routing.flow(d2,ab) <= 1
   0 <= routing.flow(d2,bc) <= 1
   0 <= routing.load(ac) <= +inf
   0 <= routing.load(ab) <= +inf
   0 <= routing.load(bc) <= +inf
binary
  routing.flow(d1,ac)
  routing.flow(d1,ab)
  routing.flow(d1,bc)
  routing.flow(d2,ac)
  routing.flow(d2,ab)
  routing.flow(d2,bc)
end
