$offlisting
$ontext
A pooling problem, with a switch and a count.
$offtext
* The objective's variable is defined by e1.
Variables  objvar 'the cost', x1 flow in, x2
           b3, i4, idle;
Positive Variables x1;
Binary Variables b3;
Integer Variables i4;
Equations  e1, e2, e3, unused;

e1..  - 2*objvar + sqr(x1 - 0.1) - POWER(x2,3)/4 + x1**2*b3
      - i4 =E= 1E-1;
e2..    x1*x2 =L= 3*b3 - .5;
e3..    x1 + i4 =G= 1;
unused.. idle =E= 7;

x2.lo = -2; x2.up = +inf; x2.up = 2.5; i4.up = 3; x1.l = 1; e2.m = EPS;
Model m / e1, e2, e3 /;
m.limrow = 0; option optcr = 0;
$if NOT '%gams.u1%' == '' $include '%gams.u1%'
$if not set MINLP $set MINLP MINLP
Solve m using %MINLP% maximizing objvar;
