from mcgraph.cli import main

main()
