// The cattle cycle of Rosen, Murphy and Scheinkman, in its reduced form
//
// Source: Diebold, Ohanian and Berkowitz (1998), Dynamic Equilibrium Economies: A Framework for
// Comparing Models and Data, section 4b. Annual. The values are Rosen, Murphy and Scheinkman's. The
// paper reports no shock size, so sigma is 1: set it or estimate it.

var c (long_name='Cattle consumed')
    y (long_name='Cattle stock')
    w x;  // the shock after its two autoregressive factors, and the breeding stock
varexo e;
parameters beta (long_name='Discount factor')
    g (long_name='Fertility rate')
    delta (long_name='Death rate')
    rho (long_name='Persistence of the shocks')
    sigma (long_name='Standard deviation of the shock');

beta = 0.909;
g = 0.85;
delta = 0.1;
rho = 0.6;
sigma = 1;

model(linear);
// phi1 is the real root of x^3 - (1 - delta) x^2 - g, by Cardano's formula.
# third = (1 - delta) / 3;
# root = (third^3 + g / 2 + sqrt(g * third^3 + g^2 / 4))^(1 / 3);
# phi1 = third + root + third^2 / root;
# lambda = 1 / (beta * phi1);
w = (lambda + rho) * w(-1) - lambda * rho * w(-2) + e;
c = phi1 * w(-1) - w;
// The other two roots sum to 1 - delta - phi1, and their product is g / phi1.
x = (1 - delta - phi1) * x(-1) - g / phi1 * x(-2) + w;
y = x + g * x(-1) + g * x(-2);
end;

shocks;
var e; stderr sigma;
end;
