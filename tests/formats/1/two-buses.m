function mpc = two_buses
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3  0 0 0 0 1 1 0 0 1 1.05 0.95;
    2 2 30 5 0 0 1 1 0 0 1 1.05 0.95;
];
mpc.gen = [
    1 0 0 50 -50 1 100 1 100 0;
    2 0 0 50 -50 1 100 1  50 0;
];
mpc.branch = [
    1 2 0.01 0.1 0 0 0 0 0 0 1 -360 360;
];
mpc.gencost = [
    2 0 0 3 0.1 10 0;
    2 0 0 3 0.5 20 0;
];
