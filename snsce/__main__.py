from snsce.cli import main

main()
