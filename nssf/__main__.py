from nssf.cli import main

main()
