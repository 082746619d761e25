*SENSE:Maximize
NAME          plant
ROWS
 N  OBJ
 L  cap
 L  demand_(1,_'a')
 L  demand_(2,_'b')
 L  _C1
 G  _C2
COLUMNS
    f         _C1        1.000000000000e+00
    f         _C2        1.000000000000e+00
    f         OBJ        5.000000000000e-01
    MARK      'MARKER'                 'INTORG'
    n         demand_(1,_'a')  -2.000000000000e+00
    n         demand_(2,_'b')  -2.000000000000e+00
    n         _C1        1.000000000000e+00
    n         _C2        1.000000000000e+00
    n         OBJ       -1.000000000000e+00
    MARK      'MARKER'                 'INTEND'
    MARK      'MARKER'                 'INTORG'
    open      cap       -5.000000000000e+01
    open      OBJ       -4.000000000000e+00
    MARK      'MARKER'                 'INTEND'
    x_(1,_'a')  cap        1.000000000000e+00
    x_(1,_'a')  demand_(1,_'a')   1.000000000000e+00
    x_(1,_'a')  OBJ        3.000000000000e+00
    x_(2,_'b')  cap        1.000000000000e+00
    x_(2,_'b')  demand_(2,_'b')   1.000000000000e+00
    x_(2,_'b')  OBJ        2.000000000000e+00
RHS
    RHS       cap        0.000000000000e+00
    RHS       demand_(1,_'a')   1.050000000000e+01
    RHS       demand_(2,_'b')   2.050000000000e+01
    RHS       _C1       -2.000000000000e+00
    RHS       _C2       -3.000000000000e+01
BOUNDS
 FR BND       f       
 LO BND       n          0.000000000000e+00
 BV BND       open    
 UP BND       x_(1,_'a')   4.000000000000e+01
 UP BND       x_(2,_'b')   4.000000000000e+01
ENDATA
