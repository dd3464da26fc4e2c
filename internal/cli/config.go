package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/spf13/viper"
	"go.yaml.in/yaml/v3"

	"github.com/tqmc/tqmc/internal/lazyregexp"
	"github.com/tqmc/tqmc/internal/textfile"
	"github.com/tqmc/tqmc/sdk"
)

// maxSettingsBytes is small because the parsers take quadratic time in the keys.
const maxSettingsBytes = 64 << 10

// readSettings reads the settings file, if there is one, and returns its name.
func (a *app) readSettings() (settings *viper.Viper, name string, err error) {
	settings = viper.NewWithOptions(viper.WithDecoderRegistry(exactDecoder{}))
	path, err := a.settingsPath()
	if err != nil || path == "" {
		return settings, "", err
	}
	stdin, err := a.inputFor(path, "the settings")
	if err != nil {
		return nil, "", err
	}
	text, err := textfile.Read(path, stdin, maxSettingsBytes)
	if err != nil {
		return nil, "", err
	}
	name = textfile.Name(path)
	if len(bytes.TrimSpace(text)) == 0 {
		return settings, name, nil
	}
	syntax := textfile.SyntaxOf(path, text)
	settings.SetConfigType(syntax)
	if err := settings.ReadConfig(bytes.NewReader(text)); err != nil {
		if parse, ok := errors.AsType[viper.ConfigParseError](err); ok {
			err = parse.Unwrap()
		}
		return nil, "", sdk.Invalid(name, "the settings cannot be read: %s%v%s", lineOf(err, text), err, textfile.Pitfall(syntax, text))
	}
	return settings, name, nil
}

// lineOf returns "line N: " for a syntax error whose text does not give the line.
func lineOf(err error, text []byte) string {
	if fault, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Sprintf("line %d: ", 1+bytes.Count(text[:min(int(fault.Offset), len(text))], []byte("\n")))
	}
	if fault, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := fault.Position()
		return fmt.Sprintf("line %d: ", line)
	}
	return ""
}

// settingsPath returns the settings file that the user named, or else the one
// in their configuration directory, or "" if there is none.
func (a *app) settingsPath() (string, error) {
	if a.config != "" {
		return a.config, nil
	}
	if path := os.Getenv(envName(configFlag)); path != "" {
		return path, nil
	}
	var found string
	if dir, err := os.UserConfigDir(); err == nil {
		for _, ext := range []string{".yaml", ".yml", ".toml", ".json"} {
			path := filepath.Join(dir, "tqmc", "config"+ext)
			if _, err := os.Stat(path); err != nil {
				continue
			}
			if found != "" {
				return "", sdk.Invalid("", "both %s and %s exist; keep one", found, path)
			}
			found = path
		}
	}
	return found, nil
}

// A settingTable is a setting that maps names to values. Its type hides it from
// viper, which would put the names in lower case.
type settingTable map[string]any

// A missingValue stands for a null, which viper would pass over in silence.
type missingValue struct{}

// exactDecoder reads a settings file without changing what it says.
type exactDecoder struct{ syntax string }

func (exactDecoder) Decoder(syntax string) (viper.Decoder, error) { return exactDecoder{syntax}, nil }

func (d exactDecoder) Decode(text []byte, settings map[string]any) (err error) {
	switch d.syntax {
	case textfile.YAML:
		err = decodeExactYAML(text, settings)
	case textfile.TOML:
		err = toml.Unmarshal(text, &settings)
	default:
		err = decodeExactJSON(text, settings)
	}
	seen := map[string]bool{}
	for key, value := range settings {
		if seen[strings.ToLower(key)] {
			return fmt.Errorf("%s is given twice; keep one", strings.ToLower(key))
		}
		seen[strings.ToLower(key)] = true
		if value == nil {
			settings[key] = missingValue{}
		}
		if table, ok := value.(map[string]any); ok {
			settings[key] = settingTable(table)
		}
	}
	return err
}

// decodeExactYAML gives each flag its value as it is written. YAML would read 010
// as 8, 1.10 as 1.1, and 2024-01-05 as a time.
func decodeExactYAML(text []byte, settings map[string]any) error {
	var nodes map[string]yaml.Node
	if err := yaml.Unmarshal(text, &nodes); err != nil {
		return err
	}
	for key, node := range nodes {
		// This first reading refuses aliases that contain themselves, or multiply.
		if err := node.Decode(new(any)); err != nil {
			return err
		}
		var exact any
		if err := asWritten(&node, false).Decode(&exact); err != nil {
			return err
		}
		settings[key] = exact
	}
	return nil
}

var (
	// decimal matches the numbers that flags can read for themselves.
	decimal      = lazyregexp.New(`^[-+]?\d+(\.\d*)?([eE][-+]?\d+)?$`)
	leadingZeros = lazyregexp.New(`^([-+]?)0[0_]*(\d[\d_]*)$`)
)

// asWritten returns a copy of node in which dates and decimal numbers are text. In a
// table, which becomes JSON, numbers stay numbers, but none is octal for a leading zero.
func asWritten(node *yaml.Node, inTable bool) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return asWritten(node.Alias, inTable)
	}
	exact, tag := *node, node.ShortTag()
	exact.Content = nil
	for _, child := range node.Content {
		exact.Content = append(exact.Content, asWritten(child, inTable || node.Kind == yaml.MappingNode))
	}
	switch number := tag == "!!int" || tag == "!!float"; {
	case tag == "!!timestamp", number && !inTable && decimal.MatchString(node.Value):
		exact.Tag = "!!str"
	case number && leadingZeros.MatchString(node.Value):
		exact.Tag, exact.Value = "", leadingZeros.ReplaceAllString(node.Value, "$1$2")
	}
	return &exact
}

// decodeExactJSON keeps numbers as written: a float64 would round a seed above 2^53.
func decodeExactJSON(text []byte, settings map[string]any) error {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	if err := decoder.Decode(&settings); err != nil {
		return err
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return errors.New("there is more text after the closing brace")
	}
	return nil
}
