NAME        cplex
OBJSENSE
  MAX
ROWS
 N  obj1    
 L  cap     
 L  demand_1_a
 L  demand_2_b
 E  band    
COLUMNS
    x_1_a     obj1      3
    x_1_a     cap       1
    x_1_a     demand_1_a  1
    x_2_b     obj1      2
    x_2_b     cap       1
    x_2_b     demand_2_b  1
    MARK0000  'MARKER'                 'INTORG'
    open      obj1      -4
    open      cap       -50
    n         obj1      -1
    n         demand_1_a  -2
    n         demand_2_b  -2
    n         band      1
    MARK0001  'MARKER'                 'INTEND'
    f         obj1      0.5
    f         band      1
    Rgband    band      -1
RHS
    RHS_V     obj1      -7
    RHS_V     demand_1_a  10.5
    RHS_V     demand_2_b  20.5
    RHS_V     band      -30
BOUNDS
 UP BOUND     x_1_a     40
 UP BOUND     x_2_b     40
 BV BOUND     open    
 LI BOUND     n         0
 FR BOUND     f       
 UP BOUND     Rgband    28
ENDATA
