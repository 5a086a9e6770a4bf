from gpuhk_cli.app import main

main()
