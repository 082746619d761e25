\* Source Pyomo model name=plant *\

max 
o:
+7 ONE_VAR_CONSTANT
+3 x(1_a)
+2 x(2_b)
-4 open
-1 n
+0.5 f

s.t.

c_u_cap_:
+1 x(1_a)
+1 x(2_b)
-50 open
<= 0

c_u_demand(1_a)_:
+1 x(1_a)
-2 n
<= 10.5

c_u_demand(2_b)_:
+1 x(2_b)
-2 n
<= 20.5

r_l_band_:
+1 n
+1 f
>= -30

r_u_band_:
+1 n
+1 f
<= -2

bounds
   1 <= ONE_VAR_CONSTANT <= 1
   0 <= x(1_a) <= 40
   0 <= x(2_b) <= 40
   0 <= open <= 1
   0 <= n <= +inf
   -inf <= f <= +inf
general
  n
binary
  open
end
