// A New Keynesian model for timing: 40 variables, 7 shocks, 7 observed series and 20 states, the
// size of Smets and Wouters (2007). It has habits, costs of adjusting and of using capital, sticky
// prices and wages, and a twin economy with flexible prices that defines the output gap.

@#define economies = ["", "_flex"]
@#define processes = ["tfp", "risk", "spending", "efficiency", "policy", "prices", "wages"]

var inflation growth_y growth_c growth_i growth_w hours_seen inflation_seen rate_seen rate
    surprise_prices surprise_wages cost rate_flex
@#for e in economies
    y@{e} c@{e} i@{e} k@{e} q@{e} hours@{e} wage@{e} rent@{e} use@{e} services@{e}
@#endfor
@#for p in processes
    @{p}
@#endfor
;
varexo
@#for p in processes
    e_@{p}
@#endfor
;
parameters alpha beta delta habit elasticity frisch adjustment utilisation calvo_p calvo_w
    index_p index_w smoothing on_inflation on_gap on_growth public ma_prices ma_wages
@#for p in processes
    rho_@{p}
@#endfor
;

alpha = 0.3; beta = 0.995; delta = 0.025; habit = 0.7; elasticity = 0.7; frisch = 0.5;
adjustment = 4; utilisation = 0.8; calvo_p = 0.75; calvo_w = 0.8; index_p = 0.3; index_w = 0.5;
smoothing = 0.8; on_inflation = 1.8; on_gap = 0.1; on_growth = 0.2; public = 0.2;
ma_prices = 0.6; ma_wages = 0.7;
rho_tfp = 0.95; rho_risk = 0.4; rho_spending = 0.96; rho_efficiency = 0.7; rho_policy = 0.2;
rho_prices = 0.88; rho_wages = 0.94;

model(linear);
# yield = 1 / beta - 1 + delta;
# invested = alpha * delta / yield;
# slope_p = (1 - calvo_p) * (1 - beta * calvo_p) / calvo_p;
# slope_w = (1 - calvo_w) * (1 - beta * calvo_w) / calvo_w / (1 + 4 / frisch);
# real = rate - inflation(+1);
# real_flex = rate_flex;

@#for e in economies
y@{e} = tfp + alpha * services@{e} + (1 - alpha) * hours@{e};
y@{e} = (1 - public - invested) * c@{e} + invested * i@{e} + alpha * use@{e} + spending;
services@{e} = k@{e}(-1) + use@{e};
use@{e} = utilisation * rent@{e};
rent@{e} + services@{e} = wage@{e} + hours@{e};
k@{e} = (1 - delta) * k@{e}(-1) + delta * (i@{e} + efficiency);
c@{e} - habit * c@{e}(-1) = c@{e}(+1) - habit * c@{e} - (1 - habit) * elasticity * (real@{e} + risk);
q@{e} + real@{e} + risk = beta * (yield * rent@{e}(+1) + (1 - delta) * q@{e}(+1));
q@{e} + efficiency = adjustment * (i@{e} - i@{e}(-1) - beta * (i@{e}(+1) - i@{e}));
@#endfor

alpha * rent_flex + (1 - alpha) * wage_flex = tfp;
wage_flex = hours_flex / frisch + (c_flex - habit * c_flex(-1)) / (1 - habit) / elasticity;

cost = alpha * rent + (1 - alpha) * wage - tfp;
inflation - index_p * inflation(-1) = beta * (inflation(+1) - index_p * inflation)
    + slope_p * cost + prices;
wage - wage(-1) + inflation - index_w * inflation(-1)
    = beta * (wage(+1) - wage + inflation(+1) - index_w * inflation)
    + slope_w * (hours / frisch + (c - habit * c(-1)) / (1 - habit) / elasticity - wage) + wages;
rate = smoothing * rate(-1) + (1 - smoothing) * (on_inflation * inflation + on_gap * (y - y_flex))
    + on_growth * (y - y_flex - y(-1) + y_flex(-1)) + policy;

@#for p in ["tfp", "risk", "spending", "efficiency", "policy"]
@{p} = rho_@{p} * @{p}(-1) + e_@{p};
@#endfor
@#for p in ["prices", "wages"]
surprise_@{p} = e_@{p};
@{p} = rho_@{p} * @{p}(-1) + surprise_@{p} - ma_@{p} * surprise_@{p}(-1);
@#endfor

growth_y = y - y(-1);
growth_c = c - c(-1);
growth_i = i - i(-1);
growth_w = wage - wage(-1);
hours_seen = hours;
inflation_seen = inflation;
rate_seen = rate;
end;

shocks;
var e_tfp; stderr 0.5;
var e_risk; stderr 1.2;
var e_spending; stderr 0.5;
var e_efficiency; stderr 4;
var e_policy; stderr 0.25;
var e_prices; stderr 0.15;
var e_wages; stderr 0.4;
end;

varobs growth_y growth_c growth_i growth_w hours_seen inflation_seen rate_seen;

estimated_params;
alpha, 0.3, 0.1, 0.6;
habit, 0.7, 0.05, 0.95;
elasticity, 0.7, 0.2, 3;
frisch, 0.5, 0.1, 4;
adjustment, 4, 0.5, 15;
utilisation, 0.8, 0.01, 5;
calvo_p, 0.75, 0.3, 0.95;
calvo_w, 0.8, 0.3, 0.95;
index_p, 0.3, 0, 1;
index_w, 0.5, 0, 1;
smoothing, 0.8, 0.3, 0.97;
on_inflation, 1.8, 1, 3.5;
on_gap, 0.1, 0, 0.5;
on_growth, 0.2, 0, 0.5;
ma_prices, 0.6, 0, 0.99;
ma_wages, 0.7, 0, 0.99;
@#for p in processes
rho_@{p}, , 0, 0.995;
stderr e_@{p}, , 0.01, 10;
@#endfor
end;
