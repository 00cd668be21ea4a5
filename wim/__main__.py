from wim.cli import main

main()
