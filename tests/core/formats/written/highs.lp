\ File written by HiGHS .lp file handler
max
 obj: +3 x_1_a +2 x_2_b -4 open -1 n +0.5 f  +7
st
 cap: +1 x_1_a +1 x_2_b -50 open <= +0
 demand_1_a: +1 x_1_a -2 n <= +10.5
 demand_2_b: +1 x_2_b -2 n <= +20.5
 band: +1 n +1 f -1 Rgband = -30
bounds
 x_1_a <= 40
 x_2_b <= 40
 open <= 1
 f free
 Rgband <= 28
bin
 open
gen
 n
semi
end
