from raypso.cli import main

main()
