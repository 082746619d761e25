\* plant *\
Maximize
OBJ: 0.5 f - n - 4 open + 3 x_(1,_'a') + 2 x_(2,_'b')
Subject To
_C1: f + n <= -2
_C2: f + n >= -30
cap: - 50 open + x_(1,_'a') + x_(2,_'b') <= 0
demand_(1,_'a'): - 2 n + x_(1,_'a') <= 10.5
demand_(2,_'b'): - 2 n + x_(2,_'b') <= 20.5
Bounds
 f free
 0 <= n
 x_(1,_'a') <= 40
 x_(2,_'b') <= 40
Generals
n
Binaries
open
End
