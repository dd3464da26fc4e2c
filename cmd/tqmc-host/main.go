// Command tqmc-host computes expectations under mixture distributions with
// transported quadrature rules. Run "tqmc-host --help" for its commands.
package main

import (
	"os"
	"runtime"
	"runtime/debug"

	"github.com/tqmc/tqmc/internal/cli"
	"github.com/tqmc/tqmc/plugins"
)

func main() {
	delayFirstCollection()
	os.Exit(cli.Main(plugins.Bundled()))
}

// delayFirstCollection lets the heap reach 16 MB, not 4, before the garbage
// collector first runs. That run pages in much of the executable, which is a
// twentieth of a short command's time, and most commands can do without it.
func delayFirstCollection() {
	if os.Getenv("GOGC") == "" {
		usual := debug.SetGCPercent(400)
		runtime.AddCleanup(new(*int), func(percent int) { debug.SetGCPercent(percent) }, usual)
	}
}
