package textfile

import (
	"bytes"
	"fmt"
	"regexp"

	"github.com/tqmc/tqmc/internal/lazyregexp"
)

// The syntaxes of documents, by the names that viper gives them.
const (
	JSON = "json"
	YAML = "yaml"
	TOML = "toml"
)

var (
	jsonStart = lazyregexp.New(`^(\{|\[\s*([-\[{"\d]|$))`)
	tomlStart = lazyregexp.New(`^(\[|["'\w. -]+\s*=)`)
)

// pitfalls break a document without showing in an editor, or come with pasting.
var pitfalls = []struct {
	pattern *regexp.Regexp
	only    string // the syntax that it breaks, if not all
	mend    string
}{
	{regexp.MustCompile("(?m)^```"), "", "is a Markdown fence: remove it"},
	{regexp.MustCompile(`(?m)^[^#\n]*[\x{a0}\x{202f}\x{200b}\x{3000}]`), "", "holds a no-break or other unusual space: type a plain one"},
	{regexp.MustCompile(`(?m)^[^#\n]*[“”‘’]`), "", "holds curly quotes: type straight ones"},
	{regexp.MustCompile(`(?m)^ *\t`), YAML, "is indented with a tab: use spaces"},
	{regexp.MustCompile(`(?m)(^|[,{}\[\]\d])[ \t]*(//|/\*|#)`), JSON, "has a comment: remove it, or use YAML"},
	{regexp.MustCompile(`,\s*[}\]]`), JSON, "has a comma after the last entry: remove the comma"},
	{regexp.MustCompile(`'\w+'\s*:`), JSON, "has a key in single quotes, as Python prints it: write the file with json.dumps"},
	{regexp.MustCompile(`(?m)^[^#\n]*\x{fffd}`), "", "is not UTF-8: save the file as UTF-8"},
}

// Pitfall returns a likely cause of a syntax error in text, to follow the
// parser's own message, or "" if it sees none.
func Pitfall(syntax string, text []byte) string {
	// Files large enough to be slow to search are not typed or pasted.
	text = text[:min(len(text), 1<<16)]
	for _, p := range pitfalls {
		if at := p.pattern.FindIndex(text); at != nil && (p.only == "" || p.only == syntax) {
			return fmt.Sprintf("; line %d %s", bytes.Count(text[:at[0]], []byte("\n"))+1, p.mend)
		}
	}
	return ""
}

// SyntaxOf returns the syntax that the extension of path names, or else the one
// that the first line of text is written in. With neither, it returns JSON.
func SyntaxOf(path string, text []byte) string {
	switch Ext(path) {
	case ".json":
		return JSON
	case ".yaml", ".yml":
		return YAML
	case ".toml":
		return TOML
	}
	for line := range bytes.Lines(text) {
		switch line = bytes.TrimSpace(line); {
		case len(line) == 0 || line[0] == '#':
		case jsonStart.Match(line):
			return JSON
		case tomlStart.Match(line):
			return TOML
		default:
			return YAML
		}
	}
	return JSON
}
