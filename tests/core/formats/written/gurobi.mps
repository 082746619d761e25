NAME plant
OBJSENSE MAX
ROWS
 N  OBJ
 L  cap     
 L  demand[1,a]
 L  demand[2,b]
 E  band    
COLUMNS
    x[1,a]    OBJ       3
    x[1,a]    cap       1
    x[1,a]    demand[1,a]  1
    x[2,b]    OBJ       2
    x[2,b]    cap       1
    x[2,b]    demand[2,b]  1
    MARKER    'MARKER'                 'INTORG'
    open      OBJ       -4
    open      cap       -50
    n         OBJ       -1
    n         demand[1,a]  -2
    n         demand[2,b]  -2
    n         band      1
    MARKER    'MARKER'                 'INTEND'
    f         OBJ       0.5
    f         band      1
    Rgband    band      1
RHS
    RHS1      OBJ       -7
    RHS1      demand[1,a]  10.5
    RHS1      demand[2,b]  20.5
    RHS1      band      -2
BOUNDS
* Note: variable lower bounds are 0 unless specified otherwise
 UP BND1      x[1,a]    40
 UP BND1      x[2,b]    40
 BV BND1      open    
 LI BND1      n         0
 FR BND1      f       
 UP BND1      Rgband    28
ENDATA
