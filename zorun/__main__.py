from zorun.cli import main

main()
