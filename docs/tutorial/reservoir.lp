\ How much of a reservoir's water should be used now, and how much kept for the months to come?
\ Gas is limited, and imports are dear. The inflows after the first month are placeholders.
Minimize
 cost: 2 gas_1 + 9 imports_1
   + 2 gas_2 + 9 imports_2
   + 2 gas_3 + 9 imports_3
   + 2 gas_4 + 9 imports_4
   + 2 gas_5 + 9 imports_5
   + 2 gas_6 + 9 imports_6
Subject To
 inflow_1: level_1 + hydro_1 <= 90
 load_1: hydro_1 + gas_1 + imports_1 >= 60
 inflow_2: level_2 + hydro_2 - level_1 <= 30
 load_2: hydro_2 + gas_2 + imports_2 >= 60
 inflow_3: level_3 + hydro_3 - level_2 <= 30
 load_3: hydro_3 + gas_3 + imports_3 >= 60
 inflow_4: level_4 + hydro_4 - level_3 <= 30
 load_4: hydro_4 + gas_4 + imports_4 >= 60
 inflow_5: level_5 + hydro_5 - level_4 <= 30
 load_5: hydro_5 + gas_5 + imports_5 >= 60
 inflow_6: level_6 + hydro_6 - level_5 <= 30
 load_6: hydro_6 + gas_6 + imports_6 >= 60
Bounds
 level_1 <= 80
 gas_1 <= 25
 level_2 <= 80
 gas_2 <= 25
 level_3 <= 80
 gas_3 <= 25
 level_4 <= 80
 gas_4 <= 25
 level_5 <= 80
 gas_5 <= 25
 level_6 <= 80
 gas_6 <= 25
End
