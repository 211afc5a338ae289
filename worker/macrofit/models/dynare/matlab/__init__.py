"""The MATLAB lines of a .mod file. A small subset is interpreted; nothing is executed."""
