package rundir

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tqmc/tqmc/internal/atomicfile"
	"github.com/tqmc/tqmc/sdk"
)

// format is the version of a new directory's layout. Format 2 adds stages. A
// directory keeps the format that it was made with.
const format = 2

type manifest struct {
	Format int `json:"format"`
	// SHA256 is that of Run, without white space between its tokens.
	SHA256 string          `json:"sha256"`
	Run    json.RawMessage `json:"run"`
}

type run struct {
	format int
	// ID goes into every chunk's checksum, so another run's chunks never pass.
	ID      string          `json:"id"`
	Problem json.RawMessage `json:"problem"`
	Plan    json.RawMessage `json:"plan,omitempty"`
	// Sources holds digests of scripts and plugins. The first release kept none.
	Sources map[string]string `json:"sources,omitempty"`
}

func (m manifest) checksum() string {
	var compact bytes.Buffer
	_ = json.Compact(&compact, m.Run) // nothing has a checksum too
	sum := sha256.Sum256(compact.Bytes())
	return hex.EncodeToString(sum[:])
}

// writeManifest writes two copies, since all the chunks are useless without one.
func writeManifest(dir string, r run) (err error) {
	m := manifest{Format: r.format}
	if m.Run, err = json.Marshal(r); err != nil {
		return err
	}
	m.SHA256 = m.checksum()
	text, err := json.MarshalIndent(m, "", "  ")
	if err != nil {
		return err
	}
	for _, name := range []string{backupName, manifestName} {
		if err := atomicfile.WriteFile(filepath.Join(dir, name), append(text, '\n')); err != nil {
			return err
		}
	}
	return nil
}

// readManifest returns the first sound copy, and whether both are sound. If
// there is neither, the error matches fs.ErrNotExist.
func readManifest(dir string) (r run, whole bool, err error) {
	var sound []run
	missing := 0
	for _, name := range []string{manifestName, backupName} {
		text, err := os.ReadFile(filepath.Join(dir, name))
		if errors.Is(err, fs.ErrNotExist) {
			missing++
			continue
		} else if err != nil {
			return run{}, false, err
		}
		var m manifest
		var r run
		switch {
		case json.Unmarshal(text, &m) != nil:
		case m.Format > format:
			return run{}, false, sdk.Invalid(dir, "it has format %d, and this release reads up to %d; use the release that made it, or a later one", m.Format, format)
		case m.SHA256 == m.checksum() && json.Unmarshal(m.Run, &r) == nil:
			r.format = m.Format
			sound = append(sound, r)
		}
	}
	switch {
	case missing == 2:
		return run{}, false, fmt.Errorf("%s has no %s: %w", dir, manifestName, fs.ErrNotExist)
	case sound == nil:
		return run{}, false, sdk.Invalid(dir, "its %s is damaged, edited or another program's; restore it, or choose another directory", manifestName)
	}
	return sound[0], len(sound) == 2, nil
}

// FormatOf returns the format of the run directory at path, or 0 if there is no
// sound one.
func FormatOf(path string) int {
	r, _, _ := readManifest(path)
	return r.format
}

// difference words the first way in which two JSON values differ, or returns "".
func difference(path string, stored, wanted json.RawMessage) string {
	var there, here map[string]json.RawMessage
	if json.Unmarshal(stored, &there) == nil && json.Unmarshal(wanted, &here) == nil {
		keys := slices.AppendSeq(slices.Collect(maps.Keys(there)), maps.Keys(here))
		for _, key := range slices.Sorted(slices.Values(keys)) {
			if change := difference(strings.TrimPrefix(path+"."+key, "."), there[key], here[key]); change != "" {
				return change
			}
		}
		return ""
	}
	a, b := canonical(stored), canonical(wanted)
	if a == b {
		return ""
	}
	if path == "seed" { // elsewhere 0 stands for a flag that was left out
		a, b = string(stored), string(wanted)
	}
	return fmt.Sprintf("%s was %.200s, and is now %.200s", path, cmp.Or(a, "not set"), cmp.Or(b, "not set"))
}

func canonical(text json.RawMessage) string {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber() // seeds have 64 bits
	var value any
	// A later release may add fields, which mean what they did if they are zero.
	if decoder.Decode(&value) != nil || slices.Contains([]string{"null", "0", `""`, "false", "[]"}, string(text)) {
		return ""
	}
	var out strings.Builder
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value) // it was just decoded
	return strings.TrimSpace(out.String())
}
