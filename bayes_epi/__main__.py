from bayes_epi.cli.app import main

main()
