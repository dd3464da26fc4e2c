package mixfile

import (
	"maps"
	"math"
	"strconv"
	"strings"

	"github.com/tqmc/tqmc/internal/lazyregexp"
	"github.com/tqmc/tqmc/sdk"
)

const oneDistribution = "all components share one distribution, with one value of each of its options"

var (
	dfSpellings     = strings.Fields("df dof nu degreesoffreedom")
	familySpellings = strings.Fields("distribution dist family familie type kind model kernel")
	otherFamily     = lazyregexp.New(`(?i)student|^(mv)?t$|^t[-_ ]|laplace|cauchy|log-?_?norm|gamma|beta|uniform|exponential|weibull|poisson|skew|mises`)
)

// refuseDistributionKey refuses a key that we do not read, but that says that the
// components are not Gaussian.
func refuseDistributionKey(key string, value any) error {
	if !spelt(key, dfSpellings) && !spelt(key, familySpellings) {
		return nil
	}
	items, isList := itemsOf(value)
	if !isList {
		items = []any{value}
	}
	for _, item := range items {
		text, _ := item.(string)
		_, number := item.(float64)
		// A Bayesian fit from scikit-learn has a list of degrees of freedom of another kind.
		df := number && spelt(key, dfSpellings) && !strings.HasPrefix(key, "degrees_of_freedom")
		switch {
		case !df && (!spelt(key, familySpellings) || !otherFamily.MatchString(text)):
		case len(items) > 1:
			return sdk.Invalid(shortKey(key), "it is a list, but %s; write, for example, distribution: student-mixture and params: {df: 5}", oneDistribution)
		default:
			return sdk.Invalid(shortKey(key), "unknown key; to choose the components, write for example distribution: student-mixture and params: {df: 5}")
		}
	}
	return nil
}

// readDistribution joins the keys distribution and params into a spec.
func readDistribution(doc object) (sdk.Spec, error) {
	name := Gaussian
	if list, ok := doc["distribution"].([]any); ok && len(list) > 1 {
		return sdk.Spec{}, sdk.Invalid("distribution", "it is a list, but %s; give one name", oneDistribution)
	}
	if doc.has("distribution") {
		var err error
		if name, err = textOf("distribution", doc["distribution"]); err != nil {
			return sdk.Spec{}, err
		}
	}
	spec, err := sdk.ParseSpec(name)
	if err != nil {
		return spec, sdk.Invalid("distribution", "%.200s", err.Error())
	}
	params, ok := doc["params"].(object)
	if list, isList := doc["params"].([]any); isList && len(list) > 1 {
		return spec, sdk.Invalid("params", "it is a list, but %s; give one set of keys and values", oneDistribution)
	}
	if !ok && doc["params"] != nil {
		return spec, mistyped("params", doc["params"], `keys and values, as in {"df": 5}, or write them after the distribution, as in student-mixture:df=5`)
	}
	if params.has("means") && !doc.has("means") {
		return spec, sdk.Invalid("params.means", "the key belongs outside params; in TOML, put [params] last")
	}
	for _, key := range params.keys() {
		field := "params." + key
		if _, given := spec.Options[key]; given {
			return spec, sdk.Invalid(field, "distribution sets it too; keep one")
		}
		text, ok := optionText(params[key])
		if !ok {
			return spec, mistyped(field, params[key], "a number, a list of numbers, true, false or text")
		}
		// A spec has no escapes, so the option must survive being written in one.
		option := map[string]string{key: text}
		written := sdk.Spec{Name: spec.Name, Options: option}.String()
		if parsed, err := sdk.ParseSpec(written); err != nil || !maps.Equal(parsed.Options, option) {
			return spec, sdk.Invalid(field, "%.40q cannot be passed as an option; use a plain name, and a value without \",name=\"", key+"="+text)
		}
		spec.Options[key] = text
	}
	if df := spec.Options["df"]; strings.Contains(df, ",") && (spec.Name == "student-mixture" || spec.Name == Gaussian) {
		field := "distribution"
		if params.has("df") {
			field = "params.df"
		}
		return spec, sdk.Invalid(field, "df is a list, but %s; give one number", oneDistribution)
	}
	if len(params) > 0 && !doc.has("distribution") {
		return spec, sdk.Invalid("distribution", "the key is missing, and the default, %s, takes no params; name the distribution, such as student-mixture", Gaussian)
	}
	return spec, nil
}

// optionText writes a value as it would be typed in a spec.
func optionText(value any) (string, bool) {
	switch v := unbox(value).(type) {
	case string:
		return strings.TrimSpace(v), true
	case bool:
		return strconv.FormatBool(v), true
	case float64:
		if v == math.Trunc(v) && math.Abs(v) <= 1<<53 {
			return strconv.FormatFloat(v, 'f', -1, 64), true
		}
		return strconv.FormatFloat(v, 'g', -1, 64), true
	case []float64:
		texts := make([]string, len(v))
		for i, x := range v {
			texts[i], _ = optionText(x)
		}
		return strings.Join(texts, ","), true
	}
	return "", false
}
