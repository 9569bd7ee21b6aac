"""The command line. Commands import the numerical code when they run, so that help is instant."""
