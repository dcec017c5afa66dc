from gsp_monitor.cli import main

main()
