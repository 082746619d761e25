\ Which salt depots should a road authority rent before it knows how hard the winter will be?
\ Amounts are in hundreds of tonnes, and costs in thousands.
Minimize
 cost: 90 rent_north + 70 rent_south + 60 rent_pass
   + 2 north_town + 5 north_hills
   + 3 south_town + 7 south_hills
   + 6 pass_town + 2 pass_hills
   + 25 buy_town + 30 buy_hills
Subject To
 town:  north_town + south_town + pass_town + buy_town >= 30
 hills: north_hills + south_hills + pass_hills + buy_hills >= 15
 north: north_town + north_hills - 50 rent_north <= 0
 south: south_town + south_hills - 35 rent_south <= 0
 pass:  pass_town + pass_hills - 25 rent_pass <= 0
Binaries
 rent_north rent_south rent_pass
End
