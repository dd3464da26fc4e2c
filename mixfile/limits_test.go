package mixfile

import (
	"archive/zip"
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/tqmc/tqmc/internal/npy"
)

// archiveOf returns an .npz whose one member declares the given size.
func archiveOf(t *testing.T, content []byte, size uint64) string {
	t.Helper()
	var data bytes.Buffer
	archive := zip.NewWriter(&data)
	member, err := archive.CreateRaw(&zip.FileHeader{Name: "means.npy", CompressedSize64: uint64(len(content)), UncompressedSize64: size})
	if err != nil {
		t.Fatal(err)
	}
	if _, err := member.Write(content); err != nil {
		t.Fatal(err)
	}
	if err := archive.Close(); err != nil {
		t.Fatal(err)
	}
	return data.String()
}

func TestLimitsAreRefusedInLittleMemory(t *testing.T) {
	aliases := "a0: &a0 [0, 0, 0, 0, 0, 0, 0, 0]\n"
	for i := range 20 {
		aliases += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i+1, strings.Repeat(fmt.Sprintf("*a%d,", i), 8))
	}
	var keys strings.Builder
	for i := range 100_000 {
		fmt.Fprintf(&keys, "k%d = 1\n", i)
	}
	zeros := func(n int) string { return "[" + strings.Repeat("0,", n-1) + "0]" }
	nest := strings.Repeat("[", 100) + strings.Repeat("]", 100)
	header := npy.MatrixHeader(1<<40, 2)
	narrow := bytes.Replace(npy.MatrixHeader(1<<26, 2), []byte("<f8"), []byte("|i1"), 1)
	for name, c := range map[string]struct{ text, mention string }{
		"dimension":     {`{"scales": [1], "means": [` + zeros(MaxDim+1) + `]}`, "limit is 2000"},
		"components":    {`{"means": ` + zeros(MaxComponents+1) + `}`, "limit of 1000000"},
		"JSON depth":    {`{"means": ` + nest + `}`, "nested"},
		"YAML depth":    {"means: " + nest, "nested"},
		"TOML depth":    {"means = " + nest, "nested"},
		"TOML keys":     {keys.String(), "limit of 1000 keys"},
		"TOML dots":     {strings.Repeat("a.", 100_000) + "a = 1", "keys"},
		"YAML values":   {"means: " + zeros(maxMarkupValues), "use JSON"},
		"aliases":       {aliases, "aliases"},
		"inflation":     {archiveOf(t, header, 1<<44), "inflates"},
		"narrow values": {archiveOf(t, narrow, 128+1<<27), "values"},
		"false shape":   {archiveOf(t, header, 128), "damaged"},
	} {
		t.Run(name, func(t *testing.T) {
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			_, err := readText(c.text)
			runtime.ReadMemStats(&after)
			wantRefusal(t, err, c.mention)
			if used := after.TotalAlloc - before.TotalAlloc; used > 64<<20 {
				t.Errorf("the refusal allocated %d MiB", used>>20)
			}
		})
	}
}

func TestLargeFileIsRefusedUnread(t *testing.T) {
	path := filepath.Join(t.TempDir(), "large.json")
	if err := os.WriteFile(path, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	if err := os.Truncate(path, maxFileSize+1); err != nil {
		t.Fatal(err)
	}
	_, err := Read(path, Options{})
	wantRefusal(t, err, "large.json", "256 MiB")
}
