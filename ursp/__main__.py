from ursp.cli import main

main()
