from pursuitlab.cli import main

main()
