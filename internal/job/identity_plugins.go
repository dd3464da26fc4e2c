package job

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"os"

	"github.com/tqmc/tqmc/host"
	"github.com/tqmc/tqmc/sdk"
)

// pluginInputs returns what may change under the problem's specs: the version of
// each plugin that is not bundled, and the digest of each file that an option
// names. The keys are such as "points.version" and "points:file".
func (s *session) pluginInputs(ctx context.Context, p runProblem) (map[string]string, error) {
	plugins, err := s.env.Catalog()
	catalog, hosted := plugins.(*host.Host)
	if err != nil || !hosted { // Plugins in this process change only with it.
		return nil, err
	}
	inputs := map[string]string{}
	for _, use := range []struct{ role, spec string }{
		{"points", p.Flags.Points}, {"race_points", p.Flags.RacePoints}, {"solver", p.Flags.Solver},
		{"mixture", p.Mixture.Distribution}, {"target_mixture", p.TargetMixture.Distribution},
	} {
		spec, err := sdk.ParseSpec(use.spec)
		if err != nil {
			continue // it is open, or will be refused where it is used
		}
		plugin, err := catalog.Find(ctx, spec.Name)
		if err != nil {
			return nil, err
		}
		if !plugin.Bundled && plugin.Version != "" {
			inputs[use.role+".version"] = plugin.Version
		}
		for _, option := range plugin.Options {
			if option.Type != sdk.File {
				continue
			}
			if digest := fileDigest(cmp.Or(spec.Options[option.Name], option.Default)); digest != "" {
				inputs[use.role+":"+option.Name] = digest
			}
		}
	}
	return inputs, nil
}

// fileDigest returns "" for a pipe, which reading would use up, and for a file
// that cannot be read, which is for the plugin to report.
func fileDigest(path string) string {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return ""
	}
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer func() { _ = file.Close() }()
	hash := sha256.New()
	if _, err := io.Copy(hash, file); err != nil {
		return ""
	}
	return hex.EncodeToString(hash.Sum(nil))
}
