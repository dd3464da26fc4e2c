package mixfile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/tqmc/tqmc/internal/lazyregexp"
	"github.com/tqmc/tqmc/internal/suggest"
	"github.com/tqmc/tqmc/sdk"
)

const typeKey = "covariance_type"

// A role is a parameter, with the keys under which people save it.
type role struct {
	own []string // our keys and scikit-learn's, which come before any spelling
	// spellings are compared in their plain form, and perhaps without a final s.
	spellings []string
	mend      string // for when it is missing
}

// The spellings of the matrices, by what they hold.
var (
	covarianceSpellings = strings.Fields("covariance cov covar covmat covmatrix covmatrice covariancematrix covariancematrice variance var sigma2 sigmasq sigmasquared")
	deviationSpellings  = strings.Fields("sd std stdev stddev standarddeviation")
	factorSpellings     = strings.Fields("scaletril")
	sigmaSpellings      = strings.Fields("sigma")
	precisionSpellings  = strings.Fields("precision invcov")
)

var (
	weightsRole = role{own: []string{"weights", "weights_"}, spellings: strings.Fields(
		"weight pi prior pro proportion pcomponent prob probability probabilitie mixingweight mixweight mixingproportion mixingcoefficient mixcoef")}
	meansRole = role{[]string{"means", "means_"}, strings.Fields("mean mu center centre centroid loc location"),
		"give one list of coordinates for each component"}
	matricesRole = role{[]string{"covariances", "covariances_", "shapes", "scales"}, slices.Concat(covarianceSpellings, deviationSpellings, factorSpellings, sigmaSpellings),
		"give exactly one of covariances, shapes and scales"}
	typeRole = role{own: []string{typeKey}, spellings: strings.Fields("covariancetype covtype covartype")}

	// vagueWeights name the weights only if nothing else does, and they are a list.
	vagueWeights = strings.Fields("w p alpha phi lambda tau amp amplitude coef coefficient")
	// nameSpellings are where other tools keep the names of the coordinates.
	nameSpellings = strings.Fields("featurenamesin featurename feature column columnname colname variable variablename varname")
)

var (
	// nativeKeys are those that the documentation lists.
	nativeKeys = []string{"weights", "means", "covariances", "shapes", "scales", typeKey, "distribution", "params"}
	// idleKeys are passed over in silence. They are the other attributes of
	// scikit-learn's two mixtures, without a final underscore, and of our own fits.
	idleKeys = strings.Fields(`
		converged covariance_prior degrees_of_freedom degrees_of_freedom_prior feature_names_in
		init_params lower_bound lower_bounds max_iter mean_precision mean_precision_prior mean_prior
		means_init n_components n_features_in n_init n_iter precisions precisions_cholesky
		precisions_init random_state reg_covar tol verbose verbose_interval warm_start
		weight_concentration weight_concentration_prior weight_concentration_prior_type weights_init
		bic components diagnostics iterations mean_log_likelihood rows sample_size warnings`)
)

var (
	separators = strings.NewReplacer("_", "", "-", "", " ", "", ".", "")
	keyPrefix  = lazyregexp.New(`^(gmm?|mixture|component|cluster)`)
)

// plain returns a key without its case, its punctuation, or a prefix such as gmm_.
func plain(key string) string {
	return keyPrefix.ReplaceAllString(separators.Replace(strings.ToLower(shortKey(key))), "")
}

func shortKey(key string) string { return fmt.Sprintf("%.60s", key) }

func spelt(key string, spellings []string) bool {
	key = plain(key)
	return slices.Contains(spellings, key) || slices.Contains(spellings, strings.TrimSuffix(key, "s"))
}

func (o object) keysSpelt(spellings []string) []string {
	return slices.DeleteFunc(o.keys(), func(key string) bool { return !spelt(key, spellings) })
}

// keysFor returns the keys that may hold a parameter.
func (o object) keysFor(r role) []string {
	if own := slices.DeleteFunc(slices.Clone(r.own), func(key string) bool { return !o.has(key) }); len(own) > 0 {
		return own
	}
	return o.keysSpelt(r.spellings)
}

// A keySet says which keys of a document hold the parameters. One that is
// missing is "".
type keySet struct {
	weights, means, matrices, covarianceType string
	unrelated                                []string
}

// findKeys sorts the keys of doc. It refuses two for one parameter, and any other
// that would change the mixture if it were understood.
func findKeys(doc object) (k keySet, err error) {
	for _, wanted := range []struct {
		key *string
		role
	}{{&k.weights, weightsRole}, {&k.means, meansRole}, {&k.matrices, matricesRole}, {&k.covarianceType, typeRole}} {
		keys := doc.keysFor(wanted.role)
		switch {
		case len(keys) == 0 && wanted.key == &k.weights:
			keys = slices.DeleteFunc(doc.keysSpelt(vagueWeights), func(key string) bool { return numbersIn(doc[key]) < 2 })
		case len(keys) == 0 && wanted.key == &k.matrices:
			keys = doc.keysSpelt(precisionSpellings)
		}
		if len(keys) > 1 {
			return k, sdk.Invalid(shortKey(keys[1]), "%s is given too; keep one of them", shortKey(keys[0]))
		}
		*wanted.key = strings.Join(keys, "")
	}
	for _, key := range doc.keys() {
		if slices.Contains([]string{k.weights, k.means, k.matrices, k.covarianceType, "distribution", "params"}, key) && key != "" {
			continue
		}
		if err := refuseDistributionKey(key, doc[key]); err != nil {
			return k, err
		}
		if slices.Contains(idleKeys, strings.TrimSuffix(key, "_")) {
			continue
		}
		if err := k.refuseNearMiss(doc, key); err != nil {
			return k, err
		}
		k.unrelated = append(k.unrelated, key)
	}
	return k, nil
}

// numbersIn returns the length of a plain list of numbers, or 0 for anything else.
func numbersIn(value any) int {
	a, err := arrayOf("", value)
	if err != nil || !a.fits(len(a.data)) {
		return 0
	}
	return len(a.data)
}

// refuseNearMiss refuses a key that looks like a misspelling of one that is
// absent, and whose value would suit it.
func (k keySet) refuseNearMiss(doc object, key string) error {
	var items []any
	if oneSlipFrom(key, namesKey) || oneSlipFrom(key, boundsKey) {
		items, _ = itemsOf(doc[key])
	}
	_, isText := doc[key].(string)
	_, isObject := doc[key].(object)
	_, isNumber := doc[key].(float64)
	var wanted []string
	for _, c := range []struct {
		plausible bool
		keys      []string
	}{
		{k.weights == "" && !isText && !isObject, []string{"weights", "weights_", "ComponentProportion"}},
		{k.means == "", meansRole.own},
		{k.matrices == "", matricesRole.own},
		{k.covarianceType == "" && isText, typeRole.own},
		{!doc.has("distribution") && !isNumber, []string{"distribution"}},
		{!doc.has("params") && isObject, []string{"params"}},
		// Many words are two or three letters from these, so they must be nearer.
		{len(items) > 1 && numbersIn(doc[key]) == 0 && oneSlipFrom(key, namesKey), []string{namesKey}},
		{len(items) > 0 && oneSlipFrom(key, boundsKey), []string{boundsKey}},
	} {
		if c.plausible {
			wanted = append(wanted, c.keys...)
		}
	}
	if suggest.Nearest(key, wanted) != "" {
		return unknownKey(key, wanted)
	}
	for _, own := range nativeKeys { // Swapped letters are a slip, whatever else is there.
		if anagram(key, own) {
			return unknownKey(key, []string{own})
		}
	}
	return nil
}

func anagram(a, b string) bool {
	return len(a) == len(b) && slices.Equal(slices.Sorted(slices.Values([]byte(a))), slices.Sorted(slices.Values([]byte(b))))
}

func oneSlipFrom(key, own string) bool {
	key = plain(key)
	return anagram(key, own) || levenshtein.ComputeDistance(key, own) <= 1
}

// refuseHiddenWeights refuses equal weights for count components if an unrelated
// key might hold the true ones.
func (k keySet) refuseHiddenWeights(doc object, count int) error {
	for _, key := range k.unrelated {
		if k.weights == "" && count > 1 && numbersIn(doc[key]) == count && !spelt(key, strings.Fields("label classe class id index")) {
			return sdk.Invalid(shortKey(key), "unknown key, with a number for each component; rename it weights if it holds them, or else add weights")
		}
	}
	return nil
}

// passedOver words the note for keys that were not read.
func passedOver(keys []string) []string {
	const most = 8
	if len(keys) == 0 {
		return nil
	}
	list := strings.Trim(fmt.Sprintf("%.40q", keys[:min(len(keys), most)]), "[]")
	if len(keys) > most {
		list += fmt.Sprintf(" and %d more", len(keys)-most)
	}
	return []string{"passing over keys that are no part of the mixture: " + list}
}
