from smipweb.cli import main

raise SystemExit(main())
