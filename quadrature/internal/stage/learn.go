package stage

// Learn says whether a run learns from its integrand. The zero value is [LearnAuto].
type Learn string

// The choices, which package quadrature describes.
const (
	LearnAuto Learn = "auto"
	LearnOn   Learn = "on"
	LearnOff  Learn = "off"
)

// A Pilot holds the sizes that decide which rule a run learns.
type Pilot struct {
	// N is the number of points that are evaluated first.
	N uint64 `json:"n"`
	// Goal is the number of points in each replicate that the rule is to suit.
	Goal uint64 `json:"goal"`
}
