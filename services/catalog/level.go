package catalog

const (
	// firstLevel is the feature level of the first release.
	firstLevel = 1
	// customKindLevel is the first level at which a node can run a kind that did not come with it.
	customKindLevel = 2
)

// Require records that a key, given as a dotted path, needs a feature level. The parser calls it for each key
// with a tag such as `level:"2"`, and for each value whose FeatureLevel method says so.
func (c *Catalog) Require(level uint32, key string) {
	if level > max(c.level, firstLevel) {
		c.level, c.levelKey = level, key
	}
}

// RequiredLevel returns the feature level that every node must have to read the catalog, and the first key that
// needs it. A catalog that the first release can read has level 1, and no key.
func (c *Catalog) RequiredLevel() (level uint32, key string) {
	return max(c.level, firstLevel), c.levelKey
}
