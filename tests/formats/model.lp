\ The same kinds of row as CPLEX, Gurobi and SCIP write.
Maximize
 profit: 3x + 2 y[1,2] - z + 0.1 + [ -2 x ^ 2 + 4 x * y[1,2] ] / 2
Subject To
 c(1): x + y[1,2]
   + [ z^2 - x z ] <= 4.5
 - x + 2 n >= -1e1
 st: b + n = 2
Bounds
 -inf <= z <= 1e30
 x <= 4
 -1 <= y[1,2] <= 1
 3 >= n
General
 n
Binaries
 b
End
