from rtfilter.cli import main

main()
