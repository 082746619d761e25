* ENCODING=ISO-8859-1
NAME          plant
ROWS
 N  obj1      
 L  cap       
 L  demand_1_a
 L  demand_2_b
 G  band      
COLUMNS
    x_1_a       obj1                             -3
    x_1_a       cap                               1
    x_1_a       demand_1_a                        1
    x_2_b       obj1                             -2
    x_2_b       cap                               1
    x_2_b       demand_2_b                        1
    MARK0000  'MARKER'                 'INTORG'
    open        obj1                              4
    open        cap                             -50
    n           obj1                              1
    n           demand_1_a                       -2
    n           demand_2_b                       -2
    n           band                              1
    MARK0001  'MARKER'                 'INTEND'
    f           obj1                           -0.5
    f           band                              1
RHS
    rhs         obj1                             -7
    rhs         demand_1_a                     10.5
    rhs         demand_2_b                     20.5
    rhs         band                            -30
RANGES
    rng         band                             28
BOUNDS
 UP bnd         x_1_a                            40
 UP bnd         x_2_b                            40
 BV bnd         open      
 LI bnd         n           0
 FR bnd         f         
ENDATA
