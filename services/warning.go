package services

// Warner is Settings that can be valid and still not do what the operator meant.
type Warner interface {
	// Warn reports each such setting, in the same order every time.
	Warn(Numbering, WarnFunc)
}

// WarnFunc takes a warning, which says what will happen and what to do about it. The key is a dotted path from the
// settings, such as "tariffs.flat.rates.0". An empty message is ignored.
type WarnFunc func(key, message string)

// Below returns a WarnFunc for the settings at a key.
func (warn WarnFunc) Below(key string) WarnFunc {
	return func(inner, message string) {
		if message != "" {
			warn(key+"."+inner, message)
		}
	}
}
