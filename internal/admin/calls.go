package admin

func (s *server) callRoutes() {}
