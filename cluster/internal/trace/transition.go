package trace

// Narrate is now NoteOf.
var Narrate = NoteOf
