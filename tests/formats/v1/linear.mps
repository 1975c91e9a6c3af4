* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME plain
OBJSENSE
 MIN
ROWS
 N  goal
 E  c_e_routing.formulation(0).conservation(0,0)_
 E  c_e_routing.formulation(0).conservation(0,1)_
 E  c_e_routing.formulation(0).conservation(0,2)_
 E  c_e_routing.formulation(0).conservation(1,0)_
 E  c_e_routing.formulation(0).conservation(1,1)_
 E  c_e_routing.formulation(0).conservation(1,2)_
 E  c_e_routing.formulation(0).carried(0)_
 E  c_e_routing.formulation(0).carried(1)_
 E  c_e_routing.formulation(0).carried(2)_
 L  c_u_capacity.limit(0)_
 L  c_u_capacity.limit(1)_
 L  c_u_capacity.limit(2)_
 E  c_e_cost.definition_
COLUMNS
     routing.load(ac) c_e_routing.formulation(0).carried(0)_ -1
     routing.load(ac) c_u_capacity.limit(0)_ 1
     routing.load(ac) c_e_cost.definition_ -1
     routing.load(ab) c_e_routing.formulation(0).carried(1)_ -1
     routing.load(ab) c_u_capacity.limit(1)_ 1
     routing.load(ab) c_e_cost.definition_ -2
     routing.load(bc) c_e_routing.formulation(0).carried(2)_ -1
     routing.load(bc) c_u_capacity.limit(2)_ 1
     routing.load(bc) c_e_cost.definition_ -2
     routing.flow(d1,ac) c_e_routing.formulation(0).conservation(0,0)_ 1
     routing.flow(d1,ac) c_e_routing.formulation(0).conservation(0,1)_ -1
     routing.flow(d1,ac) c_e_routing.formulation(0).carried(0)_ 7
     routing.flow(d1,ab) c_e_routing.formulation(0).conservation(0,0)_ 1
     routing.flow(d1,ab) c_e_routing.formulation(0).conservation(0,2)_ -1
     routing.flow(d1,ab) c_e_routing.formulation(0).carried(1)_ 7
     routing.flow(d1,bc) c_e_routing.formulation(0).conservation(0,1)_ -1
     routing.flow(d1,bc) c_e_routing.formulation(0).conservation(0,2)_ 1
     routing.flow(d1,bc) c_e_routing.formulation(0).carried(2)_ 7
     routing.flow(d2,ac) c_e_routing.formulation(0).conservation(1,0)_ 1
     routing.flow(d2,ac) c_e_routing.formulation(0).conservation(1,1)_ -1
     routing.flow(d2,ac) c_e_routing.formulation(0).carried(0)_ 5
     routing.flow(d2,ab) c_e_routing.formulation(0).conservation(1,0)_ 1
     routing.flow(d2,ab) c_e_routing.formulation(0).conservation(1,2)_ -1
     routing.flow(d2,ab) c_e_routing.formulation(0).carried(1)_ 5
     routing.flow(d2,bc) c_e_routing.formulation(0).conservation(1,1)_ -1
     routing.flow(d2,bc) c_e_routing.formulation(0).conservation(1,2)_ 1
     routing.flow(d2,bc) c_e_routing.formulation(0).carried(2)_ 5
     cost.total goal 1
     cost.total c_e_cost.definition_ 1
RHS
     RHS c_e_routing.formulation(0).conservation(0,0)_ 1
     RHS c_e_routing.formulation(0).conservation(0,1)_ -1
     RHS c_e_routing.formulation(0).conservation(0,2)_ 0
     RHS c_e_routing.formulation(0).conservation(1,0)_ 1
     RHS c_e_routing.formulation(0).conservation(1,1)_ -1
     RHS c_e_routing.formulation(0).conservation(1,2)_ 0
     RHS c_e_routing.formulation(0).carried(0)_ 0
     RHS c_e_routing.formulation(0).carried(1)_ 0
     RHS c_e_routing.formulation(0).carried(2)_ 0
     RHS c_u_capacity.limit(0)_ 10
     RHS c_u_capacity.limit(1)_ 10
     RHS c_u_capacity.limit(2)_ 10
     RHS c_e_cost.definition_ 0
BOUNDS
 LO BOUND routing.load(ac) 0
 LO BOUND routing.load(ab) 0
 LO BOUND routing.load(bc) 0
 BV BOUND routing.flow(d1,ac)
 BV BOUND routing.flow(d1,ab)
 BV BOUND routing.flow(d1,bc)
 BV BOUND routing.flow(d2,ac)
 BV BOUND routing.flow(d2,ab)
 BV BOUND routing.flow(d2,bc)
 FR BOUND cost.total
ENDATA
