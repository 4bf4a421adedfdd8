"""The discrete problems on one mesh: their data checked, their forms chosen, their answers wrapped."""
