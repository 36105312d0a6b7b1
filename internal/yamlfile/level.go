package yamlfile

// firstLevel is the feature level of a key with no tag.
const firstLevel = 1

type (
	// leveled is a value that, depending on what it holds, older releases cannot read.
	leveled interface{ FeatureLevel() uint32 }
	// levelRecorder is the root of a file that keeps the level that it needs.
	levelRecorder interface {
		Require(level uint32, key string)
	}
)

// require tells the root that the value being decoded needs a level.
func (d *decoder) require(level uint32) {
	if level > firstLevel && d.root != nil {
		d.root.Require(level, d.place())
	}
}
