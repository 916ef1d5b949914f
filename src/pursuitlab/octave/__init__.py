"""Running a function in a .m file with GNU Octave. It knows nothing of studies."""
