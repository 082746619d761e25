* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME plant
OBJSENSE
 MAX
ROWS
 N  o
 L  c_u_cap_
 L  c_u_demand(1_a)_
 L  c_u_demand(2_b)_
 G  r_l_band_
 L  r_u_band_
 E  c_e_ONE_VAR_CONSTANT
COLUMNS
     x(1_a) o 3
     x(1_a) c_u_cap_ 1
     x(1_a) c_u_demand(1_a)_ 1
     x(2_b) o 2
     x(2_b) c_u_cap_ 1
     x(2_b) c_u_demand(2_b)_ 1
     open o -4
     open c_u_cap_ -50
     n o -1
     n c_u_demand(1_a)_ -2
     n c_u_demand(2_b)_ -2
     n r_l_band_ 1
     n r_u_band_ 1
     f o 0.5
     f r_l_band_ 1
     f r_u_band_ 1
     ONE_VAR_CONSTANT o 7
     ONE_VAR_CONSTANT c_e_ONE_VAR_CONSTANT 1
RHS
     RHS c_u_cap_ 0
     RHS c_u_demand(1_a)_ 10.5
     RHS c_u_demand(2_b)_ 20.5
     RHS r_l_band_ -30
     RHS r_u_band_ -2
     RHS c_e_ONE_VAR_CONSTANT 1
BOUNDS
 LO BOUND x(1_a) 0
 UP BOUND x(1_a) 40
 LO BOUND x(2_b) 0
 UP BOUND x(2_b) 40
 BV BOUND open
 LI BOUND n 0
 UI BOUND n 10E20
 FR BOUND f
ENDATA
