// The report: one survey, from the data in the file itself.

describeSite("Leak survey report");
fill(document.getElementById("corner"), "Leak survey report");
fill(document.querySelector("main"), verdictCard(DATA.survey), evidenceCards(DATA.survey));
paintDrawings();
