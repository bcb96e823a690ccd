"""From a CSV file, a workbook or a DataFrame to titled columns of numbers, dates and text."""
