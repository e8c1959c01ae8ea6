from meshgpu.cli import main

raise SystemExit(main())
